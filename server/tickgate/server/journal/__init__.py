"""The journal: every change, in order, made durable before it is applied."""
