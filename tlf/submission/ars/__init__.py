"""The results of a build as a reporting event of CDISC's Analysis Results Standard."""
