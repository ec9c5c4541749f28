import type { Finding } from '../../lib/domain/issue.js';
import type { ScannedFile } from './scanned-file.js';

/** A finding, less what the scan knows by itself. */
export interface Hit extends Omit<Finding, 'file' | 'ruleId'> {
  /** Values to mask. They go no further than the scan's `secrets`. */
  secrets?: string[];
}

export type Rule = (file: ScannedFile) => Hit[] | Promise<Hit[]>;
