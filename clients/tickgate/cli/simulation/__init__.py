"""An invented market, for a server on a simulated clock."""
