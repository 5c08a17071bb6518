category:
  announcements: { name: announcements, privacy: public }
