"""What a QAP says: its data, its cost, and the forms of it that searches work on."""
