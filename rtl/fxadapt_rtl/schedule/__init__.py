"""Short recursions on shared multipliers: written as a `Program`, run by a `Sequencer`."""
