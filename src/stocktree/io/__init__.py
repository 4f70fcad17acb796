"""Reading users' files into the model, and writing tables back."""
