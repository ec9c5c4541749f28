id: code-review
name: Code review
description: Scans the change, summarises it, and reviews it through four lenses.
extends: ./review-steps.yaml

outputs:
  - name: issues
    description: The findings of the scan and the lenses.
    value_js: |
      ['scan', 'security', 'architecture', 'performance', 'quality'].flatMap((step) => outputs[step]?.issues ?? [])
  - name: hasErrors
    description: Whether any of them is an error or critical, or a step broke.
    value_js: |
      ['scan', 'security', 'architecture', 'performance', 'quality']
        .flatMap((step) => outputs[step]?.issues ?? [])
        .some((issue) => issue.severity === 'error' || issue.severity === 'critical')
