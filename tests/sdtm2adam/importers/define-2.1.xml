<?xml version="1.0" encoding="UTF-8"?>
<?xml-stylesheet type="text/xsl" href="view.xsl"?>
<!-- A made-up study, with one of each thing that Define-XML 2.1 can say. -->
<ODM xmlns="http://www.cdisc.org/ns/odm/v1.3" xmlns:def="http://www.cdisc.org/ns/def/v2.1" xmlns:xlink="http://www.w3.org/1999/xlink"
     ODMVersion="1.3.2" FileType="Snapshot" FileOID="F" CreationDateTime="2024-01-01T00:00:00" Originator="A sponsor" def:Context="Other">
<Study OID="S">
<GlobalVariables><StudyName>S1</StudyName><StudyDescription>架空の試験</StudyDescription><ProtocolName>P1</ProtocolName></GlobalVariables>
<MetaDataVersion OID="M" Name="First edition" Description="Before lock" def:DefineVersion="2.1.0" def:CommentOID="COM.ALL">
<def:Standards>
  <def:Standard OID="STD.1" Name="SDTMIG" Type="IG" Version="3.4" Status="Final" def:CommentOID="COM.ALL"/>
  <def:Standard OID="STD.2" Name="CDISC/NCI" Type="CT" PublishingSet="SDTM" Version="2024-03-29" Status="Draft"/>
</def:Standards>
<def:AnnotatedCRF><def:DocumentRef leafID="LF.form"/></def:AnnotatedCRF>
<def:SupplementalDoc><def:DocumentRef leafID="LF.guide"/></def:SupplementalDoc>
<def:ValueListDef OID="VL.QSAB.QSORRES">
  <ItemRef ItemOID="IT.QSAB.QSORRES.A" OrderNumber="1" Mandatory="Yes" MethodOID="MT.SUM" def:HasNoData="Yes">
    <def:WhereClauseRef WhereClauseOID="WC.A"/><def:WhereClauseRef WhereClauseOID="WC.B"/>
  </ItemRef>
</def:ValueListDef>
<def:WhereClauseDef OID="WC.A" def:CommentOID="COM.ALL">
  <RangeCheck Comparator="IN" SoftHard="Soft" def:ItemOID="IT.QSAB.QSTESTCD"><CheckValue>A, "B"</CheckValue><CheckValue>  C</CheckValue><CheckValue>(D)</CheckValue></RangeCheck>
  <RangeCheck Comparator="NE" SoftHard="Soft" def:ItemOID="IT.DM.COUNTRY"><CheckValue/></RangeCheck>
</def:WhereClauseDef>
<def:WhereClauseDef OID="WC.B">
  <RangeCheck Comparator="EQ" SoftHard="Soft" def:ItemOID="IT.QSAB.QSTESTCD"><CheckValue>'X' and Y</CheckValue></RangeCheck>
</def:WhereClauseDef>
<ItemGroupDef OID="IG.DM" Name="DM" Domain="DM" SASDatasetName="DM" Repeating="No" IsReferenceData="No" Purpose="Tabulation"
              def:Structure="One record per subject" def:StandardOID="STD.1" def:ArchiveLocationID="LF.DM">
  <Description><TranslatedText xml:lang="ja">被験者の背景についての、四十バイトを超える長いラベル</TranslatedText></Description>
  <ItemRef ItemOID="IT.DM.USUBJID" OrderNumber="1" Mandatory="Yes" KeySequence="1" Role="Identifier"/>
  <ItemRef ItemOID="IT.DM.COUNTRY" OrderNumber="2" Mandatory="No" def:IsNonStandard="Yes"/>
  <def:Class Name="SPECIAL PURPOSE"/>
  <def:leaf ID="LF.DM" xlink:href="dm.xpt"><def:title>dm.xpt</def:title></def:leaf>
</ItemGroupDef>
<ItemGroupDef OID="IG.QSAB" Name="QSAB" Domain="QS" SASDatasetName="QSAB" Repeating="Yes" IsReferenceData="No" Purpose="Tabulation"
              def:Structure="One record per answer" def:IsNonStandard="Yes" def:HasNoData="Yes" def:CommentOID="COM.ALL" def:ArchiveLocationID="LF.QSAB">
  <Description><TranslatedText xml:lang="ja">=1+1</TranslatedText></Description>
  <ItemRef ItemOID="IT.QSAB.QSTESTCD" OrderNumber="1" Mandatory="Yes" KeySequence="2"/>
  <ItemRef ItemOID="IT.QSAB.QSORRES" OrderNumber="2" Mandatory="No" KeySequence="1"/>
  <Alias Context="DomainDescription" Name="Questionnaires"/>
  <def:Class Name="FINDINGS"/>
  <def:leaf ID="LF.QSAB" xlink:href="qsab.xpt"><def:title>qsab.xpt</def:title></def:leaf>
</ItemGroupDef>
<ItemDef OID="IT.DM.USUBJID" Name="USUBJID" SASFieldName="USUBJID" DataType="text" Length="11">
  <def:Origin Type="Collected" Source="Subject">
    <def:DocumentRef leafID="LF.form"><def:PDFPageRef Type="PhysicalRef" PageRefs="2 5"/><def:PDFPageRef Type="PhysicalRef" FirstPage="7" LastPage="9" Title="Log"/></def:DocumentRef>
    <def:DocumentRef leafID="LF.guide"><def:PDFPageRef Type="NamedDestination" PageRefs="12"/></def:DocumentRef>
  </def:Origin>
  <def:Origin Type="Assigned" Source="Vendor"><Description><TranslatedText xml:lang="ja">At transfer</TranslatedText></Description></def:Origin>
</ItemDef>
<ItemDef OID="IT.DM.COUNTRY" Name="COUNTRY" SASFieldName="COUNTRY" DataType="text" Length="3" def:DisplayFormat="$3.">
  <CodeListRef CodeListOID="CL.ISO"/>
  <def:Origin Type="Predecessor"><Description><TranslatedText xml:lang="ja">? the site's, not the subject's</TranslatedText></Description></def:Origin>
</ItemDef>
<ItemDef OID="IT.QSAB.QSTESTCD" Name="QSTESTCD" SASFieldName="QSTESTCD" DataType="text" Length="8"><CodeListRef CodeListOID="CL.TEST"/></ItemDef>
<ItemDef OID="IT.QSAB.QSORRES" Name="QSORRES" SASFieldName="QSORRES" DataType="text" Length="20"><def:ValueListRef ValueListOID="VL.QSAB.QSORRES"/></ItemDef>
<ItemDef OID="IT.QSAB.QSORRES.A" Name="Total score" SASFieldName="QSORRES" DataType="float" Length="4" SignificantDigits="0" def:CommentOID="COM.ALL">
  <Description><TranslatedText xml:lang="ja">Total</TranslatedText></Description>
  <CodeListRef CodeListOID="CL.SCORE"/>
  <def:Origin Type="Derived" Source="Sponsor"/>
</ItemDef>
<CodeList OID="CL.ISO" Name="Countries" DataType="text"><ExternalCodeList Dictionary="ISO 3166" Version="2020" href="https://example.org/codes" ref="alpha-3"/></CodeList>
<CodeList OID="CL.TEST" Name="Tests" DataType="text" SASFormatName="$TEST" def:StandardOID="STD.2" def:CommentOID="COM.ALL">
  <Description><TranslatedText xml:lang="ja">A subset</TranslatedText></Description>
  <EnumeratedItem CodedValue="NA" OrderNumber="10"><Alias Context="nci:ExtCodeID" Name="C2"/></EnumeratedItem>
  <EnumeratedItem CodedValue="007" OrderNumber="20" def:ExtendedValue="Yes"><Description><TranslatedText xml:lang="ja">Ours</TranslatedText></Description></EnumeratedItem>
  <Alias Context="nci:ExtCodeID" Name="C1"/>
</CodeList>
<CodeList OID="CL.SCORE" Name="Scores" DataType="float" def:IsNonStandard="Yes">
  <CodeListItem CodedValue="-1.50" Rank="0.5"><Decode><TranslatedText xml:lang="ja">&lt;Worse&gt;</TranslatedText></Decode></CodeListItem>
</CodeList>
<MethodDef OID="MT.SUM" Name="Sum" Type="Imputation">
  <Description><TranslatedText xml:lang="ja">Add up,
then prorate.</TranslatedText></Description>
  <FormalExpression Context="SAS">x = a || b;</FormalExpression><FormalExpression Context="R">x &lt;- sum(a)</FormalExpression>
  <def:DocumentRef leafID="LF.code"/>
</MethodDef>
<def:CommentDef OID="COM.ALL"><Description><TranslatedText xml:lang="ja">See both.</TranslatedText></Description>
  <def:DocumentRef leafID="LF.code"/><def:DocumentRef leafID="LF.guide"><def:PDFPageRef Type="NamedDestination" PageRefs="Section2.1 End"/></def:DocumentRef>
</def:CommentDef>
<def:leaf ID="LF.form" xlink:href="form.pdf"><def:title>The form</def:title></def:leaf>
<def:leaf ID="LF.guide" xlink:href="../../../guide.pdf"><def:title>The guide</def:title></def:leaf>
<def:leaf ID="LF.code" xlink:href="sum.txt"><def:title>The program</def:title></def:leaf>
</MetaDataVersion>
</Study>
</ODM>
