"""`streamest history`: the judge, run over the windows that the log still holds."""
