"""The paper's simulation figures and its four-source ring. docs/paper.md discusses the results."""
