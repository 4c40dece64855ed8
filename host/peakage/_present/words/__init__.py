"""The sentences for each kind of finding, and those that several views share."""
