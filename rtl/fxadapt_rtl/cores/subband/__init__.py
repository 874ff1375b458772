"""The subband echo canceller."""
