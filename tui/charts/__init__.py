"""What each chart shows, and how it is drawn in text. It imports no screen or widget."""
