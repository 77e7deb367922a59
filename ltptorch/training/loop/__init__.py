"""Running a learner: epochs, TensorBoard, and the state to resume from."""
