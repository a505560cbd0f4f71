"""Rich Text Format to a flow."""
