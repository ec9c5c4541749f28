# A model looks for the issues and pull requests that a change relates to, through GitHub's MCP server.
# Needs GITHUB_MCP_TOKEN, best one that can only read, and a model's key.
version: '1.0'

steps:
  related-work:
    type: ai
    on: [pr_opened]
    ai_mcp_servers:
      github:
        url: ${{ env.GITHUB_MCP_URL || 'https://api.githubcopilot.com/mcp/' }}
        headers:
          Authorization: Bearer ${GITHUB_MCP_TOKEN}
          X-MCP-Readonly: 'true'
          X-MCP-Toolsets: issues,pull_requests
        # Holds whatever the server makes of the headers.
        allowedMethods: [get_*, list_*, search_*, '*_read']
    ai:
      max_iterations: 10
    prompt: |
      Search {{ pr.repo }} for open issues that this pull request resolves, and for other open pull requests
      that it overlaps with. List each by its number, with one sentence on why. If there are none, say so.
