"""The satellites' own navigation messages, whichever receiver passes them on."""
