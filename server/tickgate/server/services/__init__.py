"""The four services. A handler only translates and delegates."""
