"""A run folder that is joined from pieces of its span, and the joints between them."""
