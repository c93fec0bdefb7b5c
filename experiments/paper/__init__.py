"""The paper's figures, its theorems and its suggested algorithm."""
