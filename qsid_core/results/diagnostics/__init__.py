"""What can the data not tell, and what does the model leave unexplained?"""
