"""What follows from the layers without another model: facts, quantities, terms, search terms and keywords."""
