"""WordprocessingML to a flow."""
