"""What `fxadapt design` can design, a module for each."""
