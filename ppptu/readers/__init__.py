"""Read traces, released fixes, roads and routes as people have them."""
