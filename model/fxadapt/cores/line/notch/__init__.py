"""`method=hunt`: parallel IIR notch sections with control of pole angle and radius."""
