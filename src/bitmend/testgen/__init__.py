"""Test logic as netlists for any LUT size: generators, predictors and compactors."""
