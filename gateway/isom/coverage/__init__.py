"""Which of our points have their interval values for a day."""
