"""Runs points in this process, in local ones or on a cluster, and keeps the results."""
