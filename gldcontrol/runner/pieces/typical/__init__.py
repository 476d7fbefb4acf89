"""Letting a few days stand for a long span: its calendar, what tells its days apart, and the choice among them."""
