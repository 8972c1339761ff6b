"""Outputs, streamed frame by frame."""
