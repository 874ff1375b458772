"""The oversampled polyphase DFT bank: analysis and synthesis of one frame."""
