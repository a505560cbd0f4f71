"""Spells a laid-out document as DOCX or RTF. A renderer decides nothing and computes nothing."""
