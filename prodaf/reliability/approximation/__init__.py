"""What the moment methods and the fast probability integrations share."""
