"""Plans, and the templates that ship. It imports only the loose modules of store."""
