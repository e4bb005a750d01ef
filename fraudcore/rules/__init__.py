"""Window rules over each key's recent payments."""
