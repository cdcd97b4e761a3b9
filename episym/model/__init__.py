"""What a model is: expressions, the Model value, discretisation schemes and model files."""
