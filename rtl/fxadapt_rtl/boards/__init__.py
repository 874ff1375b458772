"""A core between I2S pins on a development board, as a bitstream."""
