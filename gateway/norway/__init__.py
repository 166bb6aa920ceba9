"""Norway: the register, the controllable unit lookup, relations and comments."""
