"""`streamest run`: the Faust worker."""
