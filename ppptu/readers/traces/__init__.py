"""True traces, and each kind of release that is made of them."""
