"""The search for design points (most probable points, MPP): HL-RF, SQP and inverse FORM."""
