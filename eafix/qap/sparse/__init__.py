"""Parts for a QAP in which one matrix is sparse: a network to lay out."""
