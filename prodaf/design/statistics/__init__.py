"""What a cost, a constraint or a goal may read of the models: outputs, their moments, and Pf."""
