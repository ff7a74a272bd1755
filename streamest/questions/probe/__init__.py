"""`streamest probe`: how many keys a topic has, and whether one is hot."""
