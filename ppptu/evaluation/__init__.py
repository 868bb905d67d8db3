"""Evaluation, which sees both true and released fixes: accuracy and adversary error."""
