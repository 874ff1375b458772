"""The oversampled polyphase DFT bank: a streaming and a time-shared build, with the same bits."""
