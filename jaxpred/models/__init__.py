"""What a user chooses: descriptions of models and of regression terms, with no fitting."""
