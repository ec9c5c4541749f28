/** Something that the team has told Visor to keep in mind. */
export interface Learning {
  text: string;
  /** Globs. With none, the learning applies to every file. */
  paths: string[];
  /** The login of the one author that it is about. */
  developer?: string;
  url?: string;
}

export interface Ticket {
  /** `#12`, or a tracker's key. */
  key: string;
  title?: string;
  text: string;
}

export interface PastChange {
  author: string;
  date: string;
  subject: string;
  /** The message after the subject. */
  body: string;
  sha: string;
  /** An ISO time. */
  committedAt: string;
  /** The commit has no parent. */
  isRoot: boolean;
}

export interface MergedPull {
  number: number;
  title: string;
  /** An ISO time. */
  mergedAt: string;
}

export interface OpenPull {
  number: number;
  title: string;
  paths: string[];
}

export interface Advisory {
  id: string;
  /** `critical`, `high`, `moderate` or `low`. */
  severity: string;
  summary: string;
  url: string;
}

/** A version of a package that a pull request adds to a manifest or lock file, or removes from it. */
export interface DependencyChange {
  isAdded: boolean;
  manifest: string;
  ecosystem: string;
  name: string;
  version: string;
  advisories: Advisory[];
}

/** What can be looked up about a repository beyond its files. */
export interface RepositoryLookups {
  /** Undefined for a number that is no issue. */
  issue(number: number): Promise<Ticket | undefined>;
  /** The most recently updated open issues. */
  openIssues(): Promise<Ticket[]>;
  searchIssues(words: string): Promise<Ticket[]>;
  /** The commits of the base that changed the file, newest first. */
  history(path: string): Promise<PastChange[]>;
  /** The pull request that brought a commit in, if one did. */
  mergedPullOf(sha: string): Promise<MergedPull | undefined>;
  /** The most recently updated open pull requests, except this one. */
  otherPulls(): Promise<OpenPull[]>;
  learnings(): Promise<Learning[]>;
  /** False if the repository is public, or if its visibility is unknown. */
  isPrivate(): Promise<boolean>;
  /** `association` decides if GitHub will not say. */
  canWrite(login: string, association: string): Promise<boolean>;
  /** Undefined where dependency review is not offered. Rejects if it is, and does not answer. */
  dependencyChanges(): Promise<DependencyChange[] | undefined>;
}

/** What a reviewing model is told beside the diff. */
export interface ReviewBackground {
  /** What the change is meant to do: the issues that it closes, and its tickets. */
  requirements: Ticket[];
  learnings: Learning[];
}
