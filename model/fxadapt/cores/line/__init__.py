"""Canceller of hum and whistles, by trackers or by adaptive notches."""
