"""The maximally decimated polyphase DFT bank."""
