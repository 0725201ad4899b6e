"""Reports: what they say, and how it is set as HTML and as PDF. The setters know nothing of soil."""
