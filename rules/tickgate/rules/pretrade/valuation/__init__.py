"""What an option is worth by the model. Only an operator's controls rest on it."""
