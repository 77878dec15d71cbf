"""The layouts of the public benchmark libraries."""
