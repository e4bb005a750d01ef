"""The stores: each a Protocol with a real and an embedded implementation."""
