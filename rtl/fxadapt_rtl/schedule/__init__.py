"""Short recursions on one shared multiplier: written as a `Program`, run by a `Sequencer`."""
