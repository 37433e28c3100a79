;;; Builds and drops binary trees of every size beside one that lasts.
;;; Usage: weir-scheme trees.scm [DEPTH]

(define depth (if (pair? (cdr (command-line))) (string->number (cadr (command-line))) 18))

(define (grow d) (if (= d 0) (cons #f #f) (cons (grow (- d 1)) (grow (- d 1)))))
(define (size tree) (if tree (+ 1 (size (car tree)) (size (cdr tree))) 0))

(define (check tree d)
  (unless (= (size tree) (- (expt 2 (+ d 1)) 1)) (error "a tree is damaged at depth" d)))

(define lasting (grow depth))
(do ((d 2 (+ d 2))) ((> d depth))
  (do ((i (expt 2 (- (+ depth 1) d)) (- i 1))) ((= i 0))
    (check (grow d) d)))
(check lasting depth)
(display "ok\n")
