"""The oversampled polyphase channelizer."""
