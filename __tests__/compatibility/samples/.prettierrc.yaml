# Keeps Prettier from rewriting the samples: none has the pragma. The JSON parser would ignore `requirePragma`.
parser: yaml
requirePragma: true
