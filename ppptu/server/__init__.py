"""The server side: from released fixes and a public map to a travel-time distribution."""
