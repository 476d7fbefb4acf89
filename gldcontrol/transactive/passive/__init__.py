"""Passive controllers, which answer a price or another signal without bidding."""
