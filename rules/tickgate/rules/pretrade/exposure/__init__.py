"""What each holder has at stake: positions, working orders and the day's fills, and the limits on them."""
