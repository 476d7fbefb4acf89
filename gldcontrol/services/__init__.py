"""Grid services from many devices, and the interconnection that asks for them."""
