"""The space beyond an open model: plane waves coming in, and far fields going out."""
