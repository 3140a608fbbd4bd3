"""Bytes and files, with no weather in them."""
