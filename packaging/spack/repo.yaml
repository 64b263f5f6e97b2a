repo:
  namespace: sstepcg
