"""A QAP's data and cost, and the forms of them that searches work on."""
