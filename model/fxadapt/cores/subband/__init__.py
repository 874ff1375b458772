"""The subband echo canceller, for several loudspeakers and microphones."""
