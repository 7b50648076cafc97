"""What a body may do at finite strain that its model cannot know of."""
