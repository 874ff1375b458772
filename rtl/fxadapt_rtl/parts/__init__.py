"""The datapaths that several cores use."""
