"""The bulk system whose frequency the feeders respond to, after Chassin's transactive module."""
