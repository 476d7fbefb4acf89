"""The programs that utilities run: managed charging of EVs, and demand response."""
